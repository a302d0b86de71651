"""How problems with settings are put to the user: all at once, with a suggestion where there is one."""

from collections.abc import Iterable, Sequence

from mpida.errors import InputError


def closest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    from difflib import get_close_matches  # only a mistake pays for the import

    return next(iter(get_close_matches(word.lower(), list(known), n=1, cutoff=cutoff)), None)


def suggestion(word: str, known: Iterable[str]) -> str:
    match = closest(word, known)
    return f"; did you mean {match}?" if match else ""


def brief(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def raise_problems(source: object, problems: Sequence[str]) -> None:
    problems = list(dict.fromkeys(problems))
    if len(problems) == 1:
        raise InputError(f"{source}: {problems[0]}")
    if problems:
        raise InputError("\n  ".join([f"{source}: {len(problems)} problems:", *problems]))
