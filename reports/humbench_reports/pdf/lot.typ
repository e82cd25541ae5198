// Everything in `d` but the bars is a string, and so is set as text whatever it holds.
#let d = json("data.json")
#import "style.typ": *

#set document(title: d.title)
#set text(font: "DejaVu Sans", size: 8pt, fill: ink, lang: "en", ligatures: false)
#show regex("\S{28,}"): it => it.text.clusters().chunks(8).map(part => box(part.join())).join()
#set page(paper: "a4", margin: (x: 16mm, top: 14mm, bottom: 16mm), footer: small(d.footer))
#set table(stroke: (x, y) => (bottom: rule), inset: (x: 1.4mm, y: 1.2mm))
#show heading: set text(fill: accent, size: 10pt)
#let notice(words) = block(width: 100%, fill: rgb("#ffe08a"), inset: 1.6mm, words)

#let histogram(h) = {
  let (width, height) = (55mm, 17mm)
  text(size: 7pt, weight: "bold", brief(h.name, 36))
  v(-2mm)
  box(width: width, height: height, stroke: (bottom: 0.5pt + grey), {
    for (left, span, share) in h.bars {
      place(bottom, dx: left * width, rect(width: span * width, height: share * height, fill: accent))
    }
    for at in h.limits { place(dx: at * width, line(length: height, angle: 90deg, stroke: 1pt + colours.fail)) }
  })
  v(-2.5mm)
  box(width: width, small(grid(columns: (1fr, auto), brief(h.from, 16), brief(h.to, 16))))
}

#let summary = {
  if d.simulated != none { notice(align(center, text(weight: "bold", d.simulated))) }
  block(text(size: 18pt, weight: "bold", brief(d.title, 40)))
  table(columns: (18mm, 1fr), ..d.facts.map(((name, value)) => (text(fill: grey, name), brief(value, 180))).flatten())
  grid(columns: (1fr, 1fr), column-gutter: 5mm, ..d.yields.map(((name, percent, detail)) => block(
    width: 100%, fill: rgb("#e6ecf5"), inset: 2.5mm, [#name \ #text(size: 16pt, weight: "bold", percent) \ #detail],
  )))
  if d.paretos.len() > 0 {
    grid(columns: d.paretos.map(_ => 1fr), column-gutter: 5mm, ..d.paretos.map(((title, rows)) => table(
      columns: (1fr, auto), align: (left, right), head(title, ""), ..rows.map(((name, count)) => (brief(name, 28), count)).flatten(),
    )))
  }
  heading[Capability, the least capable first]
  if d.gross != "" { notice(brief(d.gross, 420)) }
  table(
    columns: (1fr, auto, auto, auto, auto, auto, auto),
    align: (left, right, right, right, right, right, left),
    head("Measurement", "Mean", "Limits", "Cpk (95 %)", "Ppk (95 %)", "Out", "Note"),
    ..d.rows.flatten().map(cell => text(size: 7pt, brief(cell, 44))),
  )
  small(d.notes)
  if d.histograms.len() > 0 {
    heading[Histograms, with the limits in red]
    grid(columns: (1fr, 1fr, 1fr), row-gutter: 3mm, ..d.histograms.map(histogram))
  }
}

// Long names may make it taller than the page. It is then shrunk, and never cut.
#layout(size => {
  let whole = block(width: size.width, summary)
  let factor = calc.min(1, 0.995 * size.height / measure(whole).height)
  scale(factor * 100%, reflow: true, whole)
})
