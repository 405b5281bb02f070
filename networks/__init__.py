"""Ready-made nets, and the profiles that go with them."""

from pandahybrid.networks.district_heating import district_heating, district_heating_profiles
from pandahybrid.networks.island import island, island_profiles
from pandahybrid.networks.oberrhein import oberrhein, oberrhein_profiles
from pandahybrid.networks.rts import rts_load, rts_units
from pandahybrid.networks.village import village, village_profiles

__all__ = [
    "district_heating",
    "district_heating_profiles",
    "island",
    "island_profiles",
    "oberrhein",
    "oberrhein_profiles",
    "rts_load",
    "rts_units",
    "village",
    "village_profiles",
]
