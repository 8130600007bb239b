"""Paragraphs with citations, as plain text, Markdown, LaTeX and BibTeX."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Self

from painjax.analysis.tables import latex_text, markdown_text
from painjax.methods.common.description import CLOSE, OPEN, Reference

REMINDER = (
    "painjax wrote this from the run's record. Add what it cannot know: the participants, the devices, "
    "how the windows were cut, and any other settings that were tried on these data."
)


@dataclass(frozen=True)
class Section:
    paragraphs: dict[str, str]  # By heading.
    works: Mapping[str, Reference]  # Those that may be cited, by key.
    source: Reference | None = None  # The paper that the method is from.

    @classmethod
    def of(
        cls, sentences: Mapping[str, Iterable[str]], works: Mapping[str, Reference], source: Reference | None = None
    ) -> Self:
        return cls({heading: " ".join(" ".join(own).split()) for heading, own in sentences.items()}, works, source)

    @property
    def _citation(self) -> re.Pattern[str]:
        key = "|".join(self.works)
        return re.compile(f" {OPEN}((?:{key})(?:,(?:{key}))*){CLOSE}")

    def _by_author(self, keys: str) -> str:
        return f" ({'; '.join(self.works[key].short for key in keys.split(','))})"

    def _written(self, escape: Callable[[str], str], citation: Callable[[str], str]) -> dict[str, str]:
        return {
            heading: "".join(
                (citation if at % 2 else escape)(part) for at, part in enumerate(self._citation.split(text))
            )
            for heading, text in self.paragraphs.items()
        }

    @property
    def cited(self) -> list[str]:
        groups = self._citation.findall(" ".join(self.paragraphs.values()))
        return sorted({key for keys in groups for key in keys.split(",")})

    @property
    def plain(self) -> dict[str, str]:
        return self._written(str, self._by_author)

    @property
    def references(self) -> list[str]:
        return [self.works[key].long for key in self.cited]

    @property
    def bibtex(self) -> str:
        return "\n".join(self.works[key].bibtex for key in self.cited)

    @property
    def markdown(self) -> str:
        parts = [f"<!-- {REMINDER} -->", "# Methods"]
        parts += [f"## {heading}\n\n{text}" for heading, text in self._written(markdown_text, self._by_author).items()]
        parts += ["## References", "\n".join(f"- {markdown_text(reference)}" for reference in self.references)]
        return "\n\n".join(parts) + "\n"

    @property
    def latex(self) -> str:
        """A whole document, whose body needs no package."""
        paragraphs = self._written(latex_text, lambda keys: rf"~\cite{{{keys}}}")
        body = "\n\n".join(f"\\subsection{{{heading}}}\n{text}" for heading, text in paragraphs.items())
        lines = (
            f"% {REMINDER}",
            r"\documentclass{article}",
            r"\usepackage[T1]{fontenc}",
            *_stand_ins(body),
            r"\begin{document}",
            r"\sloppy",
            "\\section{Methods}\n",
            f"{body}\n",
            r"\bibliographystyle{plain}",
            r"\bibliography{references}",
            r"\end{document}",
        )
        return "\n".join(lines) + "\n"

    @property
    def files(self) -> dict[str, str]:
        return {"methods.md": self.markdown, "methods.tex": self.latex, "references.bib": self.bibtex}


def _stand_ins(text: str) -> list[str]:
    """pdfLaTeX stops at a letter that it lacks, as in a name in Chinese. With these it prints the letter's number."""
    lines = [
        rf"\ifcsname u8:\detokenize{{{letter}}}\endcsname\else"
        rf"\DeclareUnicodeCharacter{{{ord(letter):04X}}}{{[U+{ord(letter):04X}]}}\fi"
        for letter in sorted(set(text))
        if not letter.isascii()
    ]
    return [r"\ifdefined\DeclareUnicodeCharacter", *lines, r"\fi"] if lines else []
