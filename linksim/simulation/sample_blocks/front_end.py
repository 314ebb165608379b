"""The blocks that `[front_end]` asks for."""

from linksim.scenario.front_end_section import FrontEndSection
from linksim.simulation.sample_blocks.base import SampleBlock
from linksim.simulation.sample_blocks.converters import ConverterBlock


def front_end_blocks(section: FrontEndSection) -> list[SampleBlock]:
    """Those at one point act in this order."""
    blocks: list[SampleBlock] = []
    if section.clip_db or section.dac_bits:
        key = "clip_db" if section.clip_db else "dac_bits"
        blocks.append(ConverterBlock(f"front_end.{key}", "tx", "dac"))
    if section.adc_headroom_db or section.adc_bits:
        key = "adc_headroom_db" if section.adc_headroom_db else "adc_bits"
        blocks.append(ConverterBlock(f"front_end.{key}", "rx", "adc"))
    return blocks
