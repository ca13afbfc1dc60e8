"""Networks that obey physics: flow-based, DC and AC."""

from gatebell.clearing.grid.dc import DcNetwork
from gatebell.clearing.grid.flow_based import FlowBasedNetwork
from gatebell.clearing.grid.network import Network
from gatebell.clearing.model import Model


def network_of(model: Model) -> Network | None:
    """The model's network, added on first use. None if links are all that it has."""
    kind, block = model.rules.network, model.block("grid")
    if kind in ("none", "zonal"):
        return None
    if not hasattr(block, "network"):
        if kind == "ac":
            from gatebell.clearing.grid.ac import AcNetwork  # loads Ipopt

            block.network = AcNetwork(model)
        elif kind == "flow-based" and model.auction.grid.margins:
            block.network = FlowBasedNetwork(model)
        else:
            block.network = DcNetwork(model)
    network: Network = block.network
    return network


def formulate(model: Model) -> None:
    """Call it once every order is in the model."""
    if network := network_of(model):
        network.finish()
