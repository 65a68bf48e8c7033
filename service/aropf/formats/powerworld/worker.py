"""Has powerio read a file. It may be run as a script, and imports nothing of aropf."""

import json
import sys


def answer(content: bytes, suffix: str) -> str:
    """Returns JSON: an error, or the warnings and the case. Given bytes, powerio opens no file."""
    import powerio

    try:
        form = "pwb" if suffix == ".pwb" else "powerworld"
        module = powerio.parse(content, format=form, name=f"case{suffix}")
        case = powerio.serialize(module).artifacts[0].text
    except powerio.PowerIOError as error:
        return json.dumps({"error": str(error)})
    warnings = json.dumps([each.message for each in module.diagnostics])
    return f'{{"warnings": {warnings}, "case": {case}}}'


if __name__ == "__main__":
    sys.stdout.buffer.write(answer(sys.stdin.buffer.read(), sys.argv[1]).encode())
