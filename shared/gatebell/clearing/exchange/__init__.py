"""The exchange's conditional order types."""

from gatebell.clearing.exchange.blocks import add_blocks, add_flexible_orders
from gatebell.clearing.exchange.complex import add_complex_orders, add_gradients
from gatebell.clearing.exchange.reasons import explain
from gatebell.clearing.model import Model


def add_exchange_orders(model: Model) -> None:
    add_blocks(model)
    add_flexible_orders(model)
    add_complex_orders(model)
    add_gradients(model)
    if model.choices:
        model.reporters.append(lambda result, solution: explain(model, result, solution))
