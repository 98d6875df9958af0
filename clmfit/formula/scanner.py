"""A place in a text that is being parsed."""

import re

BACK_QUOTED = re.compile("`([^`]*)`")


class Scanner:
    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0

    def peek(self) -> str:
        """Pass over spaces, and return the next character, or "" at the end."""
        while self.text[self.at : self.at + 1].isspace():
            self.at += 1
        return self.text[self.at : self.at + 1]

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Pass this pattern, if it comes next."""
        self.peek()
        if found := pattern.match(self.text, self.at):
            self.at = found.end()
        return found

    def take(self, *symbols: str) -> str | None:
        """Pass the first of these that comes next, in any case. A word must end there."""
        self.peek()
        for symbol in symbols:
            end = self.at + len(symbol)
            goes_on = symbol[-1].isalpha() and re.match(r"[\w.]", self.text[end : end + 1])
            if self.text[self.at : end].lower() == symbol and not goes_on:
                self.at = end
                return symbol
        return None
