// The colours and the small parts that the PDFs share.
#let ink = rgb("#1d2330")
#let grey = rgb("#566074")
#let rule = 0.4pt + rgb("#c3c9d5")
#let accent = rgb("#14407a")
#let colours = (pass: rgb("#17703a"), fail: rgb("#b51c21"), info: grey)
#let colour(verdict) = colours.at(verdict, default: rgb("#8a5a00"))
#let verdict(word) = text(fill: colour(word), weight: "bold", size: 0.9em, if word == "info" [no limit] else { upper(word) })
#let small(body) = text(size: 7pt, fill: grey, body)
#let stated(value) = if value == none { text(fill: grey)[not stated] } else { value }
// Cut to one line's worth, for places that have no room to grow.
#let brief(words, most) = {
  let letters = words.clusters()
  if letters.len() > most { letters.slice(0, most).join() + "…" } else { words }
}
#let head(..names) = table.header(..names.pos().map(name => table.cell(fill: rgb("#e6ecf5"), text(weight: "bold", size: 7.5pt, name))))
