from tests.trading_floor import daily_floor

__all__ = ["daily_floor"]
