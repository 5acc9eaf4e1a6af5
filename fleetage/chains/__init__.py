"""The ageing chains of Krontiris and Balzer: built, fitted to the exact forecast, and compared with it."""
