import base64
import hashlib
import json

import pytest

from hushgrid_core.errors import InputError
from hushgrid_core.web.dashboard.login import Gate, Login, TooSoon
from tests.support.services import in_loop

LOGIN = Login.create("owner", "café: au lait", iterations=10)


def basic(text):
    return b"Basic " + base64.b64encode(text.encode())


def test_only_a_salted_hash_is_stored_and_only_its_owner_reads_it(tmp_path):
    LOGIN.save(path := tmp_path / "login.json")
    stored = json.loads(path.read_text())
    expected = hashlib.pbkdf2_hmac(
        "sha256", "café: au lait".encode(), bytes.fromhex(LOGIN.salt), 10
    )
    assert stored["hash"] == expected.hex() != Login.create("owner", "café: au lait", 10).hash
    assert path.stat().st_mode & 0o077 == 0
    login = Login.load(path)
    assert login.matches("owner", "cafe\u0301: au lait")
    assert not login.matches("other", "café: au lait")
    assert not login.matches("owner", "")


@pytest.mark.parametrize(
    "change", [{"format": 2}, {"salt": "zz"}, {"hash": None}, {"iterations": 0.5}, {"format": "x"}]
)
def test_a_damaged_or_newer_file_is_refused(tmp_path, change):
    LOGIN.save(path := tmp_path / "login.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match="hushgrid password"):
        Login.load(path)


@in_loop
async def test_each_failure_doubles_the_wait_of_that_client_alone():
    now_s, right, waits = [0.0], basic("owner:café: au lait"), []
    gate = Gate(lambda: now_s[0])
    for wrong in [basic("owner:guess"), b"Basic \xff", b"Basic /w==", *[basic("")] * 8]:
        assert not await gate.admits(LOGIN, "forgetful", wrong)
        assert await gate.admits(LOGIN, "other", right)
        with pytest.raises(TooSoon) as soon:
            await gate.admits(LOGIN, "forgetful", right)
        waits.append(soon.value.wait_s)
        now_s[0] += waits[-1]
    assert waits == [1, 2, 4, 8, 16, 32, 64, 128, 256, 300, 300]
    assert await gate.admits(LOGIN, "forgetful", right)
    assert not await gate.admits(Login.create("owner", "a new one", 10), "other", right)
