"""What an example consists of."""

from dataclasses import dataclass

from kalmotion.records.contents import Upload


@dataclass(frozen=True)
class Case:
    command: tuple[str, ...]  # what follows `kalmotion`, up to the files
    inputs: tuple[Upload, ...]
    options: dict[str, str]
    truth: Upload
