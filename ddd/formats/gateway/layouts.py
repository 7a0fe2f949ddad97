"""The names of the byte layouts that signatures are known to have. They are stored."""

PPC = b"ppc-1"
EDL40 = b"edl40-1"

PPC_SIGNATURE_BYTES = 128
