# A triangle with a parallel link, a self-loop and two junctions of one label.
graph [
  label "ring"
  node [ id 0 label "Troms&#248;" Longitude 18.96 Latitude 69.65 ]
  node [ id 1 label "None" ]
  node [ id 2 label "None" Country "Norway" ]
  edge [ source 0 target 1 LinkSpeedRaw 10000000000.0 ]
  edge [ source 0 target 1 ]
  edge [ source 1 target 2 ]
  edge [ source 2 target 0 ]
  edge [ source 2 target 2 ]
]
