"""Paragraphs with citations, as plain text, Markdown, LaTeX and BibTeX, and the works that any of them may cite."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Self

from painjax.analysis.tables import latex_text, markdown_text
from painjax.methods.common.description import CLOSE, GOUVERNEUR_2024, OPEN, Reference

_WORKS = (
    Reference(
        "bradbury2018",
        "misc",
        "Bradbury, James; others",
        2018,
        "JAX: composable transformations of Python+NumPy programs",
        "Software, github.com/jax-ml/jax",
    ),
    Reference(
        "dabbagh2023",
        "misc",
        "Dabbagh, Alice; Horn, Ulrike; Kaptan, Merve; Mildner, Toralf; Mueller, Roland; Lepsien, Joeran; "
        "Weiskopf, Nikolaus; Brooks, Jonathan C. W.; Finsterbusch, Juergen; Eippert, Falk",
        2023,
        "Reliability of task-based fMRI in the dorsal horn of the human spinal cord",
        "Preprint, bioRxiv",
        {"doi": "10.1101/2023.12.22.572825"},
    ),
    Reference(
        "fernandezrojas2025",
        "inproceedings",
        "Fernandez-Rojas, Raul; others",
        2025,
        "The AI4Pain Grand Challenge 2025: Advancing Pain Assessment with Multimodal Physiological Signals",
        "27th ACM International Conference on Multimodal Interaction (ICMI 2025)",
    ),
    GOUVERNEUR_2024,
    Reference(
        "kingma2015",
        "inproceedings",
        "Kingma, Diederik P.; Ba, Jimmy",
        2015,
        "Adam: A Method for Stochastic Optimization",
        "International Conference on Learning Representations",
    ),
    Reference(
        "loshchilov2019",
        "inproceedings",
        "Loshchilov, Ilya; Hutter, Frank",
        2019,
        "Decoupled Weight Decay Regularization",
        "International Conference on Learning Representations",
    ),
    Reference(
        "nadeau2003",
        "article",
        "Nadeau, Claude; Bengio, Yoshua",
        2003,
        "Inference for the Generalization Error",
        "Machine Learning",
        {"volume": "52", "pages": "239–281", "doi": "10.1023/A:1024068626366"},
    ),
    Reference(
        "pedregosa2011",
        "article",
        "Pedregosa, F.; Varoquaux, G.; Gramfort, A.; others",
        2011,
        "Scikit-learn: Machine Learning in Python",
        "Journal of Machine Learning Research",
        {"volume": "12", "pages": "2825–2830"},
    ),
    Reference(
        "shrout1979",
        "article",
        "Shrout, P. E.; Fleiss, J. L.",
        1979,
        "Intraclass correlations: Uses in assessing rater reliability",
        "Psychological Bulletin",
        {"volume": "86", "pages": "420–428", "doi": "10.1037/0033-2909.86.2.420"},
    ),
    Reference(
        "tiemann2018",
        "article",
        "Tiemann, L.; others",
        2018,
        "Distinct patterns of brain activity mediate perceptual and motor and autonomic responses to noxious stimuli",
        "Nature Communications",
        {"volume": "9", "pages": "4487", "doi": "10.1038/s41467-018-06875-x"},
    ),
    Reference(
        "velana2017",
        "inproceedings",
        "Velana, M.; others",
        2017,
        "The SenseEmotion Database: A Multimodal Database for the Development and Systematic Validation of an "
        "Automatic Pain- and Emotion-Recognition System",
        "Multimodal Pattern Recognition of Social Signals in Human-Computer Interaction",
        {"pages": "127–139"},
    ),
    Reference(
        "walter2013",
        "inproceedings",
        "Walter, S.; others",
        2013,
        "The BioVid heat pain database: data for the advancement and systematic validation of an automated pain "
        "recognition system",
        "2013 IEEE International Conference on Cybernetics (CYBCO)",
        {"pages": "128–131"},
    ),
)
REFERENCES = {work.key: work for work in _WORKS}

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
