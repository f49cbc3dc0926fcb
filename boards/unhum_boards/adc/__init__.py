"""The table of ADCs. Each is one folder, with a subclass of `adc.Adc`."""

from typing import TYPE_CHECKING

from unhum_rtl.lazy import LazyTable

if TYPE_CHECKING:
    from unhum_boards.adc.adc import Adc

ADCS: LazyTable[type["Adc"]] = LazyTable({"ads1299": "unhum_boards.adc.ads1299:Ads1299"})
