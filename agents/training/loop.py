"""The training loop, which every algorithm shares."""

import sys
import time
from collections.abc import Sequence
from pathlib import Path

from torch.utils.tensorboard import SummaryWriter
from tqdm import tqdm

from agents.algorithms.base import Learner
from agents.storage import Description
from agents.training.run_folder import Progress, write_best_agent, write_checkpoint
from agents.training.validation import validate

_VALIDATIONS = 20
_CHECKPOINT_SECONDS = 30.0
_WARM_UP = 0.02  # The learning rate rises over this share of the run.


def learn(
    folder: Path, learners: Sequence[Learner], state: Progress, description: Description, show: bool
) -> None:
    """Train to the end of the run, and keep the best agent, the checkpoint and the logs in `folder`.

    There is one learner for each variant of the generator, and they share the network and the optimiser.
    They take turns so that each processes about as many features, which is about as much computation.
    """
    first, settings = learners[0], learners[0].data.settings
    with (
        SummaryWriter(folder / "tensorboard", purge_step=state.steps + 1 if state.curve else None) as board,
        tqdm(
            desc=f"{settings.algo} {folder.name}",
            total=100,
            bar_format="{l_bar}{bar}| {elapsed}<{remaining}{postfix}",
            mininterval=0.2 if sys.stderr.isatty() else 15.0,
            miniters=0,
            disable=not show,
        ) as bar,
    ):

        def record(metrics: dict[str, float]) -> None:
            row = validate(first.network.snapshot(), [learner.data for learner in learners]) | metrics
            if state.best is None or row["validation_gap"] <= state.best["validation_gap"]:
                write_best_agent(folder, description, first.network)
            state.curve.append({"steps": state.steps, "seconds": round(state.seconds, 2), **row})
            for name, value in row.items():
                tag = f"train/{name}" if name in metrics else name.replace("_", "/", 1)
                board.add_scalar(tag, value, state.steps)
            board.flush()
            write_checkpoint(folder, first, state)

        if state.best is None:
            record({})
        saved_at, done = state.seconds, state.share_done(settings)
        began, features, logged = time.perf_counter() - state.seconds, [0] * len(learners), {}
        while done < 1:
            turn = features.index(min(features))
            rate = first.tuning.learning_rate * min(0.1 + done / _WARM_UP, 1 - done)
            steps, metrics = learners[turn].advance(rate, 1 - done)
            features[turn] += steps * learners[turn].layout.size
            if turn == 0:
                logged = {name: float(value) for name, value in metrics.items()}
            state.steps, state.seconds = state.steps + int(steps), time.perf_counter() - began
            before, done = done, state.share_done(settings)
            if int(done * _VALIDATIONS) > int(before * _VALIDATIONS):
                record(logged)
            elif state.seconds - saved_at > _CHECKPOINT_SECONDS:
                write_checkpoint(folder, first, state)
                saved_at = state.seconds
            gap = state.curve[-1]["validation_gap"]
            bar.set_postfix_str(f"{state.steps:,} steps, gap {gap:.1%}", refresh=False)
            bar.update(100 * done - bar.n)
