"""The trio client of SoupBinTCP, which `gateway.client` and the router share."""
