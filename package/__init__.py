"""Solar hosting capacity of distribution networks. The public interfaces are HTTP and the command line."""

__version__ = "0.1.0"
