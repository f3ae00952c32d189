"""The dynamic MOEA of Chuang, Chiu and Chuang (2021). docs/model.md lists our departures.

| Paper                               | Module           |
|-------------------------------------|------------------|
| Algorithm 1, hybrid initialization  | `initialization` |
| Equations (16)-(22), the prediction | `prediction`     |
| Algorithms 2 and 3, the operators   | `operators`      |
| Algorithm 4, adjustment             | `adjustment`     |
| Algorithm 5, step 2                 | `evolution`, with `selection` |
| Algorithm 5, the rest               | `solver`         |
"""
