def test() -> None:
    raise NotImplementedError
