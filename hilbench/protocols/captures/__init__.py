"""Logic captures: sigrok sessions, VCD and Saleae CSV in, one list of edges out."""
