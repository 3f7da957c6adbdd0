r"""The parameters of macros: those of `\def` and `\newcommand`, and of `\NewDocumentCommand`."""

from dataclasses import dataclass

from truncsym.manuscripts.tex.tokens import Stream, Token, fail

NO_VALUE = r"\NoValue"
TRUE, FALSE = r"\BooleanTrue", r"\BooleanFalse"
_BRACKETS = {"o": ("[", "]"), "g": ("{", "}")}


@dataclass(frozen=True)
class Parameter:
    """How one argument is given. With no field set, it is a group in braces or one token.

    With an `opener` it is optional, and with an opener but no `closer` it is a switch, like `*`.
    """

    opener: str = ""
    closer: str = ""
    default: list[Token] | None = None

    def taken(self, stream: Stream, use: Token) -> list[Token]:
        """Take the argument that follows the macro `use`."""
        if not self.opener:
            return stream.until(self.closer, use) if self.closer else stream.argument(use)
        is_given = stream.skip(self.opener)
        if not self.closer:
            return [Token(TRUE if is_given else FALSE, use.place)]
        if is_given:
            return stream.until(self.closer, use, self.opener)
        if self.default is None:
            return [Token(NO_VALUE, use.place)]
        return [token._replace(place=use.place) for token in self.default]


def parameters_of(specification: list[Token], command: Token) -> tuple[Parameter, ...] | None:
    """Return the parameters in a list such as `s O{1} m`, or None if one is of an unknown kind."""
    stream = Stream(specification)

    def delimiter() -> str:
        if not stream:
            fail(command.place, f"an argument of this {command.text} lacks its delimiter.")
        return stream.take().text

    found = []
    while stream:
        kind = stream.take().text
        if kind == "m":
            found.append(Parameter())
        elif kind in ("s", "t"):
            found.append(Parameter("*" if kind == "s" else delimiter()))
        elif kind.lower() in ("o", "g", "d", "r"):
            opener, closer = _BRACKETS.get(kind.lower()) or (delimiter(), delimiter())
            default = stream.argument(command) if kind.isupper() else None
            found.append(Parameter(opener, closer, default))
        elif kind not in ("+", "!"):
            return None
    return tuple(found)
