"""`python -m benchmarks [NAME ...]` measures speed against its targets. Run it on an idle machine."""

import argparse
import importlib
import pkgutil

from benchmarks import suite


def main() -> int:
    names = [module.name for module in pkgutil.iter_modules(suite.__path__)]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(names)}; default all")
    chosen = parser.parse_args().names or names
    if unknown := set(chosen) - set(names):
        parser.error(f"unknown benchmark {min(unknown)}")
    missed = []
    print("| Measure | Result | Target | Note |\n|---|---|---|---|")
    for name in chosen:
        for measure in importlib.import_module(f"benchmarks.suite.{name}").run():
            limits = (("at least", measure.at_least), ("at most", measure.at_most))
            target = ", ".join(f"{word} {limit:g}" for word, limit in limits if limit is not None)
            value = f"{measure.value:,.0f}" if abs(measure.value) >= 1000 else f"{measure.value:.3g}"
            verdict = "" if measure.met else " MISSED"
            print(
                f"| {measure.what} | {value} {measure.unit} | {target}{verdict} | {measure.note} |",
                flush=True,
            )
            if not measure.met:
                missed.append(
                    f"- {measure.what} (`{name}`): {value} {measure.unit}".rstrip() + f", against {target}"
                )
    print("\nTargets missed:" if missed else "\nNo target was missed.", *missed, sep="\n")
    return 1 if missed else 0


if __name__ == "__main__":
    raise SystemExit(main())
