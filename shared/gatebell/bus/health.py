"""What Redis says of itself. A managed server may decline to say."""

from redis.exceptions import ResponseError

from gatebell.bus.connection import Bus
from gatebell.bus.ops import command


def memory_ratio(bus: Bus) -> float:
    """How full Redis is: of its limit, or of the machine if it has none."""
    info = _info(bus, "memory")
    limit = int(info.get("maxmemory", 0)) or int(info.get("total_system_memory", 0))
    return int(info["used_memory"]) / limit if limit else 0


def durability_warnings(bus: Bus) -> list[str]:
    """Each setting of the server under which it could lose an acknowledged order."""
    warnings = []
    if _info(bus, "persistence").get("aof_enabled") == "0":
        warnings.append("Redis would lose orders in a restart; set its `appendonly yes`")
    if _info(bus, "memory").get("maxmemory_policy", "noeviction") != "noeviction":
        warnings.append("Redis may evict orders; set its `maxmemory-policy noeviction`")
    return warnings


def _info(bus: Bus, section: str) -> dict[str, str]:
    try:
        lines = bus.do(command("INFO", section, parse=bytes.decode)).splitlines()
    except ResponseError:
        return {}
    return dict(line.split(":", 1) for line in lines if ":" in line)
