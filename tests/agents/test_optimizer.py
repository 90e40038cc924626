import torch

from agents.algorithms.soap import Soap


def test_it_fits_an_ill_conditioned_regression_far_better_than_adam():
    torch.manual_seed(0)
    inputs = torch.randn(200, 8) * torch.logspace(-1.5, 1, 8) @ torch.linalg.qr(torch.randn(8, 8))[0]
    truth, errors = torch.randn(4, 8), {}
    for kind in (Soap, torch.optim.Adam):
        weights = torch.zeros(4, 8, requires_grad=True)
        optimizer = kind([weights], 0.1)
        for step in range(300):
            optimizer.param_groups[0]["lr"] = 0.1 * (1 - step / 300)
            optimizer.zero_grad()
            (inputs @ (weights - truth).T).square().mean().backward()
            optimizer.step()
        errors[kind] = (weights - truth).abs().max().item()
    assert errors[Soap] < errors[torch.optim.Adam] / 10
