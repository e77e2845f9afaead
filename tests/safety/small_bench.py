"""A bench of a supply or two and no device, for what needs only a Station."""

from contextlib import contextmanager

from tests.server.served import serving

TEXT = """
format = 1
kind = "controller"
instruments.supply = {{ model = "{model}", address = '{supply}' }}
charge = {{ channel = "supply:1", voltage = "5 V" }}
{more}
[safety]
real_cells = false
cell_voltage = [2, 4]
temperature = [0, 60]
charge_current = 5
discharge_current = 5
supply_voltage = 14
watchdog = {watchdog_s}
"""


def small_bench(path, supply, load=None, *, model="keysight-e36312a", watchdog_s=1):
    more = f"instruments.load = {{ model = 'rigol-dl3000', address = '{load}' }}\ndischarge.channel = 'load'"
    path.write_text(TEXT.format(model=model, supply=supply, more=more if load else "", watchdog_s=watchdog_s))
    return path


@contextmanager
def served_instrument(model):
    """Yields its address."""
    with serving("--instrument", model) as (_, ready):
        yield ready.split()[-1]
