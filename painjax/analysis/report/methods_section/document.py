"""Paragraphs with citations, as plain text, Markdown, LaTeX and BibTeX."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Self

from painjax.analysis.report.methods_section.references import REFERENCES
from painjax.analysis.tables import latex_text, markdown_text

# Characters for private use, which mark a citation in a sentence until it is written out.
_OPEN, _CLOSE, _KEY = "\ue000", "\ue001", "|".join(REFERENCES)
_CITATION = re.compile(f" {_OPEN}((?:{_KEY})(?:,(?:{_KEY}))*){_CLOSE}")
REMINDER = (
    "painjax wrote this from the run's record. Add what it cannot know: the participants, the devices, "
    "how the windows were cut, and any other settings that were tried on these data."
)


def cite(*keys: str) -> str:
    assert REFERENCES.keys() >= set(keys), keys
    return f"{_OPEN}{','.join(keys)}{_CLOSE}"


def _by_author(keys: str) -> str:
    return f" ({'; '.join(REFERENCES[key].short for key in keys.split(','))})"


@dataclass(frozen=True)
class Section:
    paragraphs: dict[str, str]  # By heading.

    @classmethod
    def of(cls, sentences: Mapping[str, Iterable[str]]) -> Self:
        return cls({heading: " ".join(" ".join(own).split()) for heading, own in sentences.items()})

    def _written(self, escape: Callable[[str], str], citation: Callable[[str], str]) -> dict[str, str]:
        return {
            heading: "".join((citation if at % 2 else escape)(part) for at, part in enumerate(_CITATION.split(text)))
            for heading, text in self.paragraphs.items()
        }

    @property
    def cited(self) -> list[str]:
        groups = _CITATION.findall(" ".join(self.paragraphs.values()))
        return sorted({key for keys in groups for key in keys.split(",")})

    @property
    def plain(self) -> dict[str, str]:
        return self._written(str, _by_author)

    @property
    def references(self) -> list[str]:
        return [REFERENCES[key].long for key in self.cited]

    @property
    def bibtex(self) -> str:
        return "\n".join(REFERENCES[key].bibtex(key) for key in self.cited)

    @property
    def markdown(self) -> str:
        parts = [f"<!-- {REMINDER} -->", "# Methods"]
        parts += [f"## {heading}\n\n{text}" for heading, text in self._written(markdown_text, _by_author).items()]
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
