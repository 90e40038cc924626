"""The `split` model as a dynamic program without bounds, by which the metaheuristics score placements."""

from baselines.queueing.scoring import Episode, dynamics_on
from baselines.split.dynamics import pieces_of
from fog_env.dynamics import Dynamics, Functions
from fog_env.jit import Array, compiled_inline
from fog_env.queueing.system import DROP
from fog_env.split.instance import SplitInstance
from fog_env.split.physics import MAIN, place_pieces


@compiled_inline
def _step(episode: Episode, free_s: Array, task: int, action: int) -> float:
    return place_pieces(episode.routes[task, action], free_s, episode.arrivals_s[task])


_FUNCTIONS = Functions("split_scoring", {"step": _step}, [__name__])


def dynamics_of(instance: SplitInstance) -> Dynamics:
    pieces = pieces_of(instance)
    return dynamics_on(pieces, pieces[:, DROP, MAIN], _FUNCTIONS, instance)
