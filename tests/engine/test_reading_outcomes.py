import numpy as np
import pytest

from seqsim.log import parquet
from seqsim.model.outcomes import Outcomes


@pytest.mark.parametrize("estimated", [[], [2], [0, 1, 2]])
def test_the_quick_reader_gives_each_file_in_turn_with_its_estimates(estimated, tmp_path):
    paths = [tmp_path / str(number) for number in range(5)]
    for number, path in enumerate(paths):
        outcomes = Outcomes(1, range(3))
        outcomes.steps[:], outcomes.estimates[0] = number, np.full((3, 3), np.nan)
        outcomes.estimates[0][:, estimated] = number
        parquet.write_stops(path, 0, ["a"], outcomes)
    tables = list(parquet.read_outcomes(paths))
    assert [parquet.by_agent(table)["a"][0][0] for table in tables] == list(range(5))
    given = parquet.estimates_by_agent(tables[4]).get("a", np.empty((3, 0)))
    assert np.flatnonzero(given[0] == 4).tolist() == estimated
