"""The paragraph of `miamod`, which has the same settings as `piamod`."""

from lexisdb.methods.piamod.paragraph import sentences

__all__ = ["sentences"]
