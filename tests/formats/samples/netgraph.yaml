network:
  nodes:
    NO:
      attrs:
        coords: [59.91, 10.75]
    007: {}
    N1: {}
    N2: {}
  links:
    - &fibre {source: NO, target: 007, capacity: 200, cost: 7, risk_groups: [duct]}
    - {<<: *fibre, target: N1}
    - {source: N1, target: N2, capacity: 10, count: 2}
risk_groups:
  - name: duct
demands:
  default:
    - {source: "^N[12]$", target: "^N[12]$", volume: 12, mode: pairwise}
    - {source: NO, target: 007, volume: 5}
  peak:
    - {source: NO, target: N1, volume: 50}
workflow: []
