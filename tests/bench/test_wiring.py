import pytest

from hilbench import UsageError
from hilbench.bench.setup import load_setup


def wiring(tmp_path, text):
    path = tmp_path / "mine.toml"
    path.write_text(f'format = 1\nextends = "virtual"\n{text}', encoding="utf-8")
    return load_setup(str(path), "ek-bat-25", 0, None).wiring


def test_units_make_one_pack_and_a_supply_can_stand_in_for_a_cell(tmp_path):
    cells = wiring(
        tmp_path, '[cells.channels]\n1 = "simulator: 1 - 10"\n11 = "supply:3"\n20 = "simulator:17-256"'
    ).cells
    assert [(cells[number].unit.name, cells[number].number) for number in (8, 9, 11, 20)] == [
        ("simulator 1", 8),
        ("simulator 2", 1),
        ("supply", 3),
        ("simulator 3", 1),
    ]
    assert sorted(cells) == [*range(1, 12), *range(20, 97)]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('charge.channel = "suply:1"', 'charge.channel: there is no instrument "suply"'),
        ('charge.channel = "supply"', "is 3 channels. Name one"),
        ('charge.channel = "supply:4"', "Give channels from 1 to 3"),
        ('charge.channel = "supply:2"', "already used by charge.channel"),
        ('charge.channel = "supply:a"', "names no channel"),
        ('charge.channel = "load"', "This needs: supply"),
        ('cells.channels.5 = "supply:3"', "cells.channels.5: the entry before runs on to 256"),
        ('instruments.load.address = "TCPIP0::supply::5025::SOCKET"', "is also the address of supply"),
        ("temperatures.relays = false", "sensor 1 has no relay"),
    ],
)
def test_a_wiring_mistake_names_the_file_the_place_and_the_cure(tmp_path, text, complaint):
    with pytest.raises(UsageError) as error:
        wiring(tmp_path, text)
    assert "mine.toml" in str(error.value)
    assert complaint in str(error.value)
