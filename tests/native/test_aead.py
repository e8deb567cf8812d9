from harqd.native.aead import Aead

DATAGRAM = bytes([0x10, 1, 2, 3, 0, 0, 0x7F, 0, 0])


def test_only_the_same_key_opens_what_was_sealed():
    sealed = Aead(bytes(32)).seal(DATAGRAM)
    assert Aead(bytes(32)).open(sealed) == DATAGRAM
    assert Aead(bytes(31) + b"\1").open(sealed) is None
    assert Aead(bytes(32)).open(DATAGRAM) is None
