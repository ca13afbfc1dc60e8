"""Small CIM documents for tests."""


def bid(name, start="09:00", end="09:15", *, mw=40, price=25, up=True, least=0, extra="", **about):
    """`least` is the minimum quantity, or None for an indivisible bid."""
    day, area = about.get("day", "2025-04-01"), about.get("area", "10YNO-2--------T")
    amount = "price.amount" if about.get("capacity") else "energy_Price.amount"
    minimum = f"<minimum_Quantity.quantity>{least}</minimum_Quantity.quantity>" if least else ""
    return f"""<Bid_TimeSeries>
      <mRID>{name}</mRID>
      <connecting_Domain.mRID codingScheme="A01">{area}</connecting_Domain.mRID>
      <quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name>
      <currency_Unit.name>EUR</currency_Unit.name>
      <divisible>{"A02" if least is None else "A01"}</divisible>
      <flowDirection.direction>{"A01" if up else "A02"}</flowDirection.direction>{extra}
      <Period>
        <timeInterval><start>{day}T{start}Z</start><end>{day}T{end}Z</end></timeInterval>
        <resolution>{about.get("resolution", "PT15M")}</resolution>
        <Point>
          <position>1</position><quantity.quantity>{mw}</quantity.quantity>{minimum}
          <{amount}>{price}</{amount}>
        </Point>
      </Period>
    </Bid_TimeSeries>"""


def bid_document(*bids, process="A47"):
    return f"""<?xml version="1.0"?>
    <ReserveBid_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-7:reservebiddocument:7:2">
      <mRID>document-1</mRID>
      <revisionNumber>1</revisionNumber>
      <type>A37</type>
      <process.processType>{process}</process.processType>
      <sender_MarketParticipant.mRID codingScheme="A10">provider</sender_MarketParticipant.mRID>
      <receiver_MarketParticipant.mRID codingScheme="A01">tso</receiver_MarketParticipant.mRID>
      {"".join(bids)}
    </ReserveBid_MarketDocument>""".encode()


def price_document(points, curve="A03"):
    """Four hours of Belgian prices, from a mapping of position to price."""
    listed = "".join(
        f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
        for position, price in points.items()
    )
    return f"""<Publication_MarketDocument><type>A44</type><TimeSeries>
      <in_Domain.mRID>10YBE----------2</in_Domain.mRID>
      <currency_Unit.name>EUR</currency_Unit.name><curveType>{curve}</curveType>
      <Period>
        <timeInterval><start>2025-04-01T00:00Z</start><end>2025-04-01T04:00Z</end></timeInterval>
        <resolution>PT60M</resolution>{listed}
      </Period>
    </TimeSeries></Publication_MarketDocument>""".encode()
