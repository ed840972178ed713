"""The warning that goes with every offer and storage plan."""

REMIT = (
    "Pricing away from cost, or holding back volume, to move the price may be market manipulation under REMIT. "
    "This is no justification for a bid, and no legal advice."
)
