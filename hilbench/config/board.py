"""The [board] table of a device file: what is fitted to the emulated controller board."""

from pydantic import Field

from hilbench.config.model import Model

INPUTS_PER_CHIP = 16


class BoardSpec(Model):
    chips: int = Field(ge=1, le=16)
    cell_comparator: bool = True
    """Whether the fast window comparator on the cells is fitted."""

    def cells_per_chip(self, cells: int) -> list[int]:
        """Every chip is full but the last. Raises ValueError, with the sum, unless the chips fit the cells."""
        needed = -(-cells // INPUTS_PER_CHIP)
        if self.chips != needed:
            raise ValueError(
                f"{self.chips} × {INPUTS_PER_CHIP} = {self.chips * INPUTS_PER_CHIP} chip inputs are too "
                f"{'few' if self.chips < needed else 'many'} for {cells} cells; set chips = {needed}"
            )
        return [min(INPUTS_PER_CHIP, cells - first) for first in range(0, cells, INPUTS_PER_CHIP)]
