"""The cases of the suite "lab", for experiments that take them apart."""

from dataclasses import dataclass
from typing import Any

from kqse_torch._cutoffs import careful_cutoff
from kqse_torch.study import Amplified, Heterodyne, Homodyne, drawn_case

Measurement = Homodyne | Heterodyne | Amplified


@dataclass(frozen=True)
class LabCase:
    case: Any

    @classmethod
    def draw(cls, seed: int, index: int) -> "LabCase":
        return cls(drawn_case("lab-v1", seed, index))

    @property
    def measurement(self) -> Measurement:
        return self.case.draw.draw

    def state(self) -> Any:
        return self.case.state

    def data(self, seed: int) -> Any:
        return self.case.draw(self.case.state, seed)

    def cutoff(self) -> int:
        return careful_cutoff(self.case.state)

    def __str__(self) -> str:
        return f"{self.case.labels['state']}; {self.measurement}"


def lab_cases(count: int, seed: int) -> list[LabCase]:
    return [LabCase.draw(seed, index) for index in range(count)]
