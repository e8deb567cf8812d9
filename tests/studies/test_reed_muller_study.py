import pytest

from harqd.codes.reed_muller import ReedMuller
from studies.reed_muller.decoders import LineDecoder
from studies.reed_muller.trials import FIELDS, Contender, contenders, measure


# The shares were simulated independently of harqd.
@pytest.mark.parametrize(
    ("q", "received", "local", "elimination"),
    [(4, 6, 0.32, 0.78), (4, 8, 0.87, 1.0), (8, 28, 0.02, 0.84), (8, 40, 0.9, 1.0)],
)
def test_shares_recovered_match_the_reference(q, received, local, elimination):
    decoders = contenders(q)
    trials = 1500 if q == 4 else 400
    for name, expected in [("local", local), ("elimination", elimination)]:
        outcome = measure(decoders[name], received, trials, seed=1)
        assert outcome.lost_recovered == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("received", [27, 36, 40])
def test_the_faster_decoders_recover_just_as_much(received):
    shares = {
        name: measure(contender, received, 20, seed=1).lost_recovered
        for name, contender in contenders(8).items()
    }
    assert shares["progressive"] == shares["local"]
    assert shares["combined"] == shares["elimination"]
    assert shares["Reed-Solomon"] == (received >= 28)


class OnlyXor:
    """A symbol that allows no other arithmetic."""

    def __init__(self, value):
        self.value = value

    def __xor__(self, other):
        return OnlyXor(self.value ^ other.value)

    def __rxor__(self, zero):
        return OnlyXor(zero ^ self.value)


@pytest.mark.parametrize("q", FIELDS)
@pytest.mark.parametrize("decode", [LineDecoder.exhaustive, LineDecoder.progressive])
def test_local_decoding_uses_xor_alone(q, decode):
    code = ReedMuller(FIELDS[q], q, q - 2)
    word = dict(enumerate(map(int.from_bytes, code.coefficients)))
    received = {point: OnlyXor(symbol) for point, symbol in word.items() if point > q}
    known = decode(LineDecoder(code.lines()), received)
    assert {point: symbol.value for point, symbol in known.items()} == word


def test_a_wrong_symbol_stops_the_study():
    guesser = Contender(contenders(4)["local"].code, lambda received: dict.fromkeys(range(16), 0))
    with pytest.raises(RuntimeError, match="wrong symbol"):
        measure(guesser, 8, 1, seed=1)
