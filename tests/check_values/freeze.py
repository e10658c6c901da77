"""Freeze check values with the seatri that this Python imports. Run it in `tests/`:

    python -m check_values.freeze fresh [CASE ...]

`fresh/` holds results that include a training. A deliberate change of a method renews them, and its commit
says what moved and why. `stored/` holds the results of the models in `models/`, which release 9d2f03f stored.
Those hold for ever, so `stored` only adds the models and the cases that are missing.
"""

import argparse
import contextlib
import tempfile
from pathlib import Path

import seatri
from check_values import frozen, results
from check_values.sea import write_sea

CASES = {"stored": results.STORED_CASES, "fresh": results.FRESH_CASES}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("kind", choices=CASES)
    parser.add_argument("cases", nargs="*", help="the cases to freeze; the default is all")
    arguments = parser.parse_args()
    print(f"Freezing the results of {Path(seatri.__file__).parent}")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_sea(Path(folder))
        for name in results.RECIPES:
            if not (results.MODELS / name).exists():
                results.train(name).save(results.MODELS / name)
        for case in arguments.cases or CASES[arguments.kind]:
            if arguments.kind == "stored" and (frozen.FOLDER / "stored" / f"{case}.json").exists():
                print(f"{case} is kept.")
            else:
                frozen.write(arguments.kind, case, CASES[arguments.kind][case]())
                print(f"{case} is frozen.")


if __name__ == "__main__":
    main()
