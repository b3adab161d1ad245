"""From a ServiceProcess to formulas: elimination, its number types, and shortening."""
