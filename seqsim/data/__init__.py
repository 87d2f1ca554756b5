"""Reads observations from a data file, as people really keep them."""

from seqsim.data.encoding import decode_text
from seqsim.data.inputs import DataInput, Query, files_of
from seqsim.data.people import keys_of
from seqsim.data.reader import Observations, read_observations, read_records
from seqsim.data.records import CONTROL, NO_ARM, TREATED, Fate, Identifiers, Records
from seqsim.data.selection import Selection
from seqsim.data.watches import RepeatedPeople

__all__ = [
    "CONTROL",
    "NO_ARM",
    "TREATED",
    "DataInput",
    "Fate",
    "Identifiers",
    "Observations",
    "Query",
    "Records",
    "RepeatedPeople",
    "Selection",
    "decode_text",
    "files_of",
    "keys_of",
    "read_observations",
    "read_records",
]
