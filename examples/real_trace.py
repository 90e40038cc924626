"""From base stations, devices' tracks and a trace of arrivals to a trained agent and a report.

With no arguments it runs for a moment on small made-up files. With the public data that
docs/importing.md describes (Melbourne's sites, iFogSim's tracks and Azure's arrivals):

    python real_trace.py --sites site-optus-melbCBD.csv --arrivals AzureLLMInferenceTrace_code.csv \
        --tracks usersLocation-melbCBD_1.csv random_usersLocation-melbCBD_1.csv --window 60 --steps 100000
"""

import argparse
import tempfile
from pathlib import Path

import agents
import fog_bench
import fog_env
from fog_bench.importing import import_windows

ENV = "FogOffloadQueue-v0"
DATA = Path(__file__).parent / "data"


def study(given):
    Path("runs").mkdir(exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="real-trace-", dir="runs"))
    windows, notes = import_windows(
        given.arrivals,
        given.window,
        folder / "windows",
        scenario=fog_env.make_scenario(ENV),
        columns={"arrival_s": "TIMESTAMP", "input_mbit": "ContextTokens*0.01"},  # tokens are not bits
        sites=given.sites,
        max_sites=6,
        tracks=given.tracks,
        track_step_s=45,
    )
    print(*notes, sep="\n", end="\n\n")

    # The agent never sees the last tenth. Training holds out the last of the rest to choose its weights.
    cut = len(windows) * 9 // 10
    earlier = tuple(map(str, windows[:cut]))
    run = agents.train(folder / "agent", env=ENV, files=earlier, steps=given.steps, validation=10)
    methods = [f"Agent={run}", "priced-greedy", "greedy"]
    results = fog_bench.compare(methods, files=windows[cut:], oracle_time_limit=30, output=folder / "report")
    print(f"{results}\n\nReports are in {results.folder}")
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0], allow_abbrev=False)
    parser.add_argument("--sites", default=DATA / "sites.csv")
    parser.add_argument("--tracks", nargs="+", default=sorted(DATA.glob("track-*.csv")))
    parser.add_argument("--arrivals", default=DATA / "arrivals.csv")
    parser.add_argument("--window", type=int, default=4)
    parser.add_argument("--steps", type=int, default=1000)
    results = study(parser.parse_known_args()[0])
