"""Puts the fault handling together."""

from functools import partial

from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.faults.backup import BackupDisconnect
from hilbench.firmware.demo.faults.cell_readings import CellReadings
from hilbench.firmware.demo.faults.latches import Latches
from hilbench.firmware.demo.faults.runaway import RunawayWatch
from hilbench.firmware.demo.faults.thermistors import Thermistors
from hilbench.firmware.demo.faults.trouble_codes import TroubleCodes
from hilbench.firmware.demo.faults.vehicle_watch import VehicleWatch
from hilbench.firmware.demo.frames import Flag
from hilbench.firmware.demo.sensors import Sensors
from hilbench.firmware.demo.supervisor import Supervisor


def handle_faults(context: Context, sensors: Sensors, supervisor: Supervisor) -> None:
    codes, latches = TroubleCodes(context), Latches(context)
    thermistors = Thermistors(context, supervisor.protection, latches)
    sensors.read_temperatures = supervisor.protection.read_temperatures = thermistors.read
    sensors.on_current = BackupDisconnect(context, supervisor.contactors, latches).take_current
    context.cells.vet = CellReadings(context, latches).vet
    context.cells.on_stale = partial(context.state.set_flag, Flag.STALE)
    supervisor.contactors.tries = context.settings.faults.precharge_tries
    RunawayWatch(context, thermistors.read, latches)
    VehicleWatch(context)

    def service() -> None:
        latches.service()
        codes.forget_past()

    context.console.add("service reset", service)
    latches.restore()
    sensors.measure_temperatures()
