"""The heat stores of a circuit through time: what they hold, and how warm it is."""

import numpy as np

from sim4dhs.network.circuit import Stores
from sim4dhs.physics.storage import kept_share
from sim4dhs.physics.units import Floats
from sim4dhs.transient.arrays import Drive


class Tanks:
    """Each has one hot layer, which is as warm as the water that it was charged with."""

    def __init__(self, stores: Stores, drive: Drive) -> None:
        self._stores, self._drive = stores, drive
        self._kept = kept_share(stores.loss_per_day, drive.step_s)
        self.content_j = stores.start_j.astype(float)
        self.temp_c = drive.source_supply_c[0, stores.source]

    def charge_w(self, step: int) -> Floats:
        """What the drive asks for, as far as there is room."""
        room_j = np.maximum(self._stores.capacity_j - self._kept * self.content_j, 0.0)
        asked_w = self._drive.sink_heat_w[step, self._stores.sink]
        return np.minimum(asked_w, room_j / self._drive.step_s)

    def discharge_w(self, step: int) -> Floats:
        """What the drive asks for, as far as there is heat."""
        asked_w = self._drive.source_heat_w[step, self._stores.source]
        return np.minimum(asked_w, np.maximum(self._kept * self.content_j, 0) / self._drive.step_s)

    def advance(self, taken_w: Floats, inlet_c: Floats, given_w: Floats) -> None:
        before_j, added_j = self._kept * self.content_j, taken_w * self._drive.step_s
        new_share = added_j / np.maximum(added_j + np.maximum(before_j, 0.0), 1e-30)
        self.temp_c = self.temp_c + new_share * (inlet_c - self.temp_c)
        self.content_j = before_j + added_j - given_w * self._drive.step_s
