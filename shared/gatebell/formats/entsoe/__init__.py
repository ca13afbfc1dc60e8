"""ENTSO-E's CIM XML documents."""
