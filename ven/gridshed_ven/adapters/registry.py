"""The protocols that a site file can name."""

from typing import Annotated

from pydantic import Field

from gridshed_ven.adapters.bacnet import BacnetSettings
from gridshed_ven.adapters.modbus import ModbusSettings

Device = Annotated[BacnetSettings | ModbusSettings, Field(discriminator="adapter")]
