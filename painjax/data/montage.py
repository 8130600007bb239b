"""The 62 scalp channels of the Brain Mediators recordings (Tiemann et al. 2018), in their order."""

_NAMES = """
Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 Fz Cz Pz Oz FC1 FC2 CP1 CP2 FC5 FC6 CP5 CP6
TP9 TP10 P1 P2 C1 C2 FT9 FT10 AF3 AF4 FC3 FC4 CP3 CP4 PO3 PO4 F5 F6 C5 C6 P5 P6 PO9 Iz
FT7 FT8 TP7 TP8 PO7 PO8 Fpz PO10 CPz POz
"""
SCALP_CHANNELS = tuple(_NAMES.split())
