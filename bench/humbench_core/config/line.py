"""The tables of a plan that a production line adds: its rules, and its results in words."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from humbench_core.config.schema import Name, Number, OneOrMore, Section, SettingError, Whole
from humbench_core.errors import suggest

LONGEST_TEXT = 200


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern)
    except (re.error, OverflowError) as error:
        raise ValueError(
            f"is no regular expression ({error}); write one like 'A-\\d{{4}}', in single quotes"
        ) from None
    return pattern


Pattern = Annotated[Name, AfterValidator(_compiles)]
Words = Annotated[tuple[Name, ...], OneOrMore, Field(max_length=20)]


class LineRules(Section):
    """Which units may be tested, and how often. `plugins` are given each finished record."""

    serial_pattern: Pattern | None = None
    retests: Annotated[Whole, Field(ge=0, le=100)] | None = None
    require: Annotated[tuple[Literal["lot", "revision", "operator"], ...], OneOrMore] = ()
    warm_up_s: Annotated[Number, Field(ge=0, le=600)] = 0.0
    plugins: Words = ()


class ExpectedText(Section):
    """A result in words. The operator answers its `question`, or else a test must give it.

    It passes if it is one of `accept`, or matches `pattern`. With neither, it is only recorded.
    """

    question: Name | None = None
    choices: Words = ()
    accept: Words = ()
    pattern: Pattern | None = None

    def verdict(self, text: str) -> Literal["pass", "fail", "info"]:
        if not (self.accept or self.pattern):
            return "info"
        matches = self.pattern is not None and re.fullmatch(self.pattern, text, re.ASCII)
        return "pass" if matches or text in self.accept else "fail"

    @property
    def expected(self) -> str:
        matching = [f"a match of {self.pattern}"] if self.pattern else []
        return " or ".join([*map(repr, self.accept), *matching])

    def answer_from(self, typed: str) -> str:
        """As it is recorded. Raises `ValueError` with what the operator should give instead."""
        text = typed.strip()
        if not self.choices:
            if not (0 < len(text) <= LONGEST_TEXT and text.isprintable()):
                raise ValueError(f"give 1 to {LONGEST_TEXT} printable characters")
            return text
        for choice in self.choices:
            if choice.casefold() == text.casefold():
                return choice
        raise ValueError(f"answer {' or '.join(self.choices)}")

    @model_validator(mode="after")
    def _can_be_answered(self) -> Self:
        if self.choices and self.question is None:
            raise SettingError("question", "is missing; only a question has choices")
        if len({choice.casefold() for choice in self.choices}) < len(self.choices):
            raise SettingError("choices", "names an answer twice")
        for text in self.accept if self.choices else ():
            if text not in self.choices:
                message = f"{text!r} is not among the choices; {suggest(text, self.choices)}"
                raise SettingError("accept", message)
        return self
