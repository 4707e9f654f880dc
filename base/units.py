"""Labels, times and sizes, with their units as people say them."""


def with_unit(text: str, unit: str) -> str:
    return f"{text} ({unit})" if unit else text


def duration(seconds: float) -> str:
    for limit, size, unit in ((100, 1, "s"), (6000, 60, "min"), (200_000, 3600, "h")):
        if seconds < limit:
            return f"{seconds / size:.{int(seconds < 10 * size)}f} {unit}"
    return f"{seconds / 86400:,.0f} days"


def size(count: float) -> str:
    scale, unit = (1e9, "GB") if count >= 1e9 else (1e6, "MB") if count >= 1e6 else (1e3, "kB")
    return f"{count / scale:,.{int(count < 10 * scale)}f} {unit}"
