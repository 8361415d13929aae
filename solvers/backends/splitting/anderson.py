"""Anderson acceleration of a fixed-point iteration, with a safeguard."""

import numpy as np

from blockclique.arrays import Floats

# Ten take a fifth more iterations on hard models. Each costs 8 bytes a position.
MEMORY = 20
# The history is kept in single precision, so its Gram matrix is known to about this share.
GRAM_ROUNDING = 1e-7
# Where the step hardly changes, the iterate is drifting, and extrapolation would have no limit.
# This share of the squared step is added to the Gram matrix, and keeps the weights below 500.
DAMPING = 1e-6


class Anderson:
    """Chooses the combination of the last few iterates whose step is shortest.

    A point whose step turns out longer than the one before is dropped for the plain iterate, whose
    step is never longer.

    Args:
        size: The length of the iterates.
    """

    def __init__(self, size: int) -> None:
        self._images = np.zeros((MEMORY, size), dtype=np.float32)
        self._steps = np.zeros((MEMORY, size), dtype=np.float32)
        self._gram = np.zeros((MEMORY, MEMORY))
        self._overlap = np.zeros(MEMORY)
        """Of each change of the step with the last step."""
        self.forget()

    def forget(self) -> None:
        """Start again, as is needed when the map changes."""
        self._count = 0
        self._last: tuple[Floats, Floats, float] | None = None

    def overshot(self, length: float) -> bool:
        """Whether a step of this length shows that the last extrapolation did harm."""
        return self._count > 0 and self._last is not None and not length <= self._last[2]

    def retreat(self) -> Floats:
        """The plain iterate that the last extrapolation replaced."""
        assert self._last is not None
        image = self._last[0]
        self.forget()
        return image

    def advance(self, point: Floats, step: Floats, length: float) -> Floats:
        """The next point, given that the map takes `point` to `point + step`."""
        image, last = point + step, self._last
        self._last = (image, step, length)
        if last is None or not length:
            return image
        slot = self._count % MEMORY
        np.subtract(image, last[0], out=self._images[slot], casting="same_kind")
        np.subtract(step, last[1], out=self._steps[slot], casting="same_kind")
        self._count += 1
        held = min(self._count, MEMORY)
        steps, gram = self._steps[:held], self._gram[:held, :held]
        gram[slot] = gram[:, slot] = steps @ steps[slot]
        # The step has changed by the newest row, which saves a pass over the history.
        overlap = self._overlap[:held]
        overlap += gram[slot]
        overlap[slot] = steps[slot] @ step.astype(np.float32)
        ridge = GRAM_ROUNDING * np.trace(gram) + DAMPING * length**2
        weights = np.linalg.solve(gram + ridge * np.eye(held), overlap)
        return image - weights.astype(np.float32) @ self._images[:held]
