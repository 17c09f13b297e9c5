"""The physics: three zones of air and thermal mass, each cooled by a rooftop unit.

A raised setpoint lets the mass soak up heat, so the compressor rests; afterwards it must pull that
heat out again, which is the rebound. The figures are plausible for a mid-sized office, and are not
fitted to any real building. Heat flows are in kW.
"""

from dataclasses import dataclass, field

from gridshed_ven.simulator.conditions import Conditions

_AIR_KWH_PER_F, _MASS_KWH_PER_F = 6.0, 45.0
_AIR_TO_MASS_KW_PER_F = 12.0
_COOLING_CAPACITY_KW = 230.0
_THERMOSTAT_BAND_F = 1.0
_SUPPLY_FAN_KW, _EXHAUST_FAN_KW = 15.0, 9.0
_PLUGS_IDLE_KW, _PLUGS_OCCUPIED_KW = 20.0, 32.0
_PEOPLE_KW = 12.0


@dataclass
class Zone:
    envelope_kw_per_f: float
    solar_kw: float
    setpoint_f: float = 72.0
    fan_percent: float = 100.0
    air_f: float = 72.5
    mass_f: float = 72.5
    compressor_kw: float = 0.0

    def step(self, hours: float, outside: Conditions) -> float:
        """Advance, and return the mean electric kW."""
        airflow = min(max(self.fan_percent / 100, 0.0), 1.0)
        fan_kw = _SUPPLY_FAN_KW * airflow**3
        plugs_kw = (_PLUGS_IDLE_KW + _PLUGS_OCCUPIED_KW * outside.occupancy) * outside.plug_noise
        gains_kw = plugs_kw + fan_kw + _PEOPLE_KW * outside.occupancy + self.solar_kw * outside.sun
        # The air's new temperature is solved for together with the thermostat, so any step is stable.
        inertia = _AIR_KWH_PER_F / hours
        conductance = inertia + self.envelope_kw_per_f + _AIR_TO_MASS_KW_PER_F
        inflow_kw = (
            gains_kw + self.envelope_kw_per_f * outside.outdoor_f + _AIR_TO_MASS_KW_PER_F * self.mass_f
        )
        uncooled_f = (inertia * self.air_f + inflow_kw) / conductance
        capacity_kw: float = _COOLING_CAPACITY_KW * airflow**0.6
        duty = (uncooled_f - self.setpoint_f) / (_THERMOSTAT_BAND_F + capacity_kw / conductance)
        cooling_kw = capacity_kw * min(max(duty, 0.0), 1.0)
        self.air_f = uncooled_f - cooling_kw / conductance
        self.mass_f += hours * _AIR_TO_MASS_KW_PER_F * (self.air_f - self.mass_f) / _MASS_KWH_PER_F
        self.compressor_kw = cooling_kw / _coefficient_of_performance(outside.outdoor_f)
        return plugs_kw + fan_kw + self.compressor_kw


def _coefficient_of_performance(outdoor_f: float) -> float:
    return 3.4 - 0.03 * (outdoor_f - 80)


@dataclass
class Building:
    north: Zone = field(default_factory=lambda: Zone(envelope_kw_per_f=3.0, solar_kw=12.0))
    south: Zone = field(default_factory=lambda: Zone(envelope_kw_per_f=3.0, solar_kw=34.0))
    core: Zone = field(default_factory=lambda: Zone(envelope_kw_per_f=1.6, solar_kw=8.0))
    exhaust_fan: float = 1.0
    kw: float = 0.0
    kwh: float = 0.0
    outdoor_f: float = 0.0

    def step(self, seconds: float, outside: Conditions) -> None:
        hours = seconds / 3600
        zones_kw = sum(zone.step(hours, outside) for zone in (self.north, self.south, self.core))
        self.kw = zones_kw + _EXHAUST_FAN_KW * self.exhaust_fan
        self.kwh += self.kw * hours
        self.outdoor_f = outside.outdoor_f
