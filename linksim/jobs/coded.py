"""The prediction and accounting of a coded link."""

import math

from linksim.jobs.plan import Plan
from linksim.results import Predicted, PredictedCoding
from linksim.transceiver.forecast import Forecast

# Errors that come in larger bursts than this break the approximation's independence.
_LARGEST_BURST = 1.0


def decoded_ber(plan: Plan, forecast: Forecast) -> tuple[float, float | None]:
    """The BER that a user sees and its relative accuracy, which is None if nothing is promised."""
    bits = plan.transceiver.bits
    if plan.code is None:
        return float(forecast.bit_errors.sum() / max(bits.sum(), 1)), forecast.accuracy
    outer = plan.code.forecast(bits, forecast, plan.options.labels)
    # A decoder that needs so many errors to fail raises their uncertainty to that power.
    order = (plan.code.check_bytes // 2 + 1) * (4 if plan.code.trellis else 1)
    accuracy = (1 + outer.accuracy) * (1 + forecast.accuracy) ** order - 1
    steady = plan.channel.impulses is None and forecast.burst_errors <= _LARGEST_BURST
    return outer.ber, accuracy if steady and math.isfinite(accuracy) else None


def after_decoding(uncoded: Predicted, plan: Plan, built: Forecast, ideal: Forecast) -> Predicted:
    code, pace = plan.code, plan.channel.grid.symbol_rate_hz
    if code is None:
        return uncoded
    ber, accuracy = decoded_ber(plan, built)
    coding = PredictedCoding(
        ber_before_decoding=uncoded.ber,
        ber_before_decoding_accuracy=built.accuracy,
        frame_bits=code.frame_bits,
        latency_s=code.delay_symbols / pace,
        impulse_protection_symbols=code.protection_symbols,
    )
    changes = {
        "rate_net_bps": code.net_bits * pace,
        "throughput_bps": code.net_bits * pace * (1 - ber),
        "ber": ber,
        "ber_accuracy": accuracy,
        "ber_ideal": ber if ideal is built else decoded_ber(plan, ideal)[0],
        "coding": coding,
    }
    return Predicted(**dict(uncoded) | changes)
