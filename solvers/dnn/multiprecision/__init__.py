"""The last resort for a small relaxation that has no interior point, on either side.

- `program` states it in rational numbers.
- `flats` takes out the directions in which X can grow at no cost.
- `iteration` follows the central path with 150 digits.
- `bracket` checks the multipliers in exact arithmetic.
"""
