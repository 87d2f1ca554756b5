"""Reads observations from a data file, as people really keep them."""

from seqsim.data.encoding import decode_text
from seqsim.data.people import RepeatedPeople
from seqsim.data.reader import Observations, read_observations
from seqsim.data.selection import Selection

__all__ = ["Observations", "RepeatedPeople", "Selection", "decode_text", "read_observations"]
