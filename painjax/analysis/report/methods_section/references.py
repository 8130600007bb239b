"""The works that any methods section may cite. A method has its own with it."""

from painjax.methods.common.description import GOUVERNEUR_2024, Reference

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
