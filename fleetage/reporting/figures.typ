// One page for each figure, under the report's title, to be saved as PNG.
#let report = json("content.json")
#set page(width: auto, height: auto, margin: 8pt, fill: white)
#set text(font: "DejaVu Sans", size: 6.5pt, fill: rgb("#5b6672"))
#for part in report.blocks.filter(part => part.kind == "Picture") {
  page(stack(spacing: 4pt, report.title, image(part.name + ".svg")))
}
