"""One colour for each order, in the terminal and in every figure; and the frequency axis."""

import numpy as np

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
_ORDERS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
FURTHER_ORDERS, THD, NOISE = "#999999", "#222222", "#B8B8B8"
LIMIT, FINDING = "#B3261E", "#F2C14E"
# Results that are laid over one another take Paul Tol's, so as not to be read as orders.
_OVERLAYS = ("#332288", "#CC6677", "#44AA99", "#999933", "#882255", "#88CCEE", "#117733", "#AA4499")


def order_colour(order: int) -> str:
    return _ORDERS[order - 1] if order <= len(_ORDERS) else FURTHER_ORDERS


def overlay_colour(index: int) -> str:
    return _OVERLAYS[index % len(_OVERLAYS)]


def progress_colour(fraction: float) -> str:
    """From dark violet at 0, through teal, to yellow-green at 1."""
    stops = np.array([(68, 1, 84), (49, 104, 142), (33, 165, 133), (154, 216, 60)])
    red, green, blue = (round(np.interp(fraction, np.linspace(0, 1, 4), each)) for each in stops.T)
    return f"#{red:02X}{green:02X}{blue:02X}"


def frequency_ticks(low_hz: float, high_hz: float) -> dict[float, str]:
    """20, 50, 100 ... 1k, 10k, within a band; finer steps if the band is narrow."""
    ticks = {}
    for steps in ((1, 2, 5), (1, 1.5, 2, 3, 4, 5, 6, 8), tuple(n / 10 for n in range(10, 100, 2))):
        values = (round(step * 10.0**decade, 6) for decade in range(-1, 6) for step in steps)
        inside = [hz for hz in values if low_hz * 0.999 <= hz <= high_hz * 1.001]
        ticks = {hz: f"{hz / 1000:g}k" if hz >= 1000 else f"{hz:g}" for hz in inside}
        if len(ticks) >= 3:
            break
    return ticks if len(ticks) <= 13 else {hz: text for hz, text in ticks.items() if "1" in text}
