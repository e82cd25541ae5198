// Everything in `d` is a string, and so is set as text whatever it holds.
#let d = json("data.json")
#import "style.typ": *

#set document(title: "Test report " + d.id, author: if d.details.lab == none { () } else { d.details.lab })
#set text(font: "DejaVu Sans", size: 8.3pt, fill: ink, lang: "en", ligatures: false)
#set par(leading: 0.6em, spacing: 0.95em)
#show regex("\S{28,}"): it => it.text.clusters().chunks(8).map(part => box(part.join())).join()
#set page(
  paper: "a4",
  margin: (x: 19mm, top: 20mm + 6mm * d.warnings.len(), bottom: 20mm),
  header-ascent: 4mm,
  header: {
    set block(spacing: 1mm)
    for warning in d.warnings {
      block(width: 100%, fill: rgb("#ffe08a"), inset: 1.4mm, align(center, text(size: 7.5pt, weight: "bold", warning)))
    }
  },
  footer: context {
    line(length: 100%, stroke: rule)
    v(-1mm)
    small[Test report #d.id #if d.details.lab != none [· #brief(d.details.lab, 48)] #h(1fr)
      Page #counter(page).display() of #counter(page).final().first()]
  },
)
#set heading(numbering: "1.1")
#show heading: set text(fill: accent)
#show heading.where(level: 1): set text(size: 11.5pt)
#show heading.where(level: 1): set block(above: 7mm, below: 3mm)
#show heading.where(level: 2): set text(size: 9.2pt)
#show heading.where(level: 2): set block(above: 5mm, below: 2.5mm)
#set table(stroke: (x, y) => (bottom: rule), inset: (x: 1.6mm, y: 1.45mm))
#set table.cell(breakable: false)
#let unbroken(words) = words.replace(regex("(\\d) "), found => found.captures.first() + "\u{a0}")
#let pairs(rows, width: 42mm) = table(columns: (width, 1fr), ..rows.map(((name, value)) => (text(fill: grey, name), value)).flatten())

#for name in d.attachments {
  let json = name.ends-with(".json")
  pdf.attach(name, relationship: "data", mime-type: if json { "application/json" } else { "text/plain" },
    description: if json { "The run's record" } else { "The run's seal" })
}

#grid(
  columns: (1fr, auto),
  column-gutter: 8mm,
  align: (left + horizon, right + horizon),
  [
    #text(size: 12pt, weight: "bold", fill: accent, if d.details.lab == none [Laboratory not stated] else { d.details.lab }) \
    #small(if d.details.lab_address == none [Address not stated] else { d.details.lab_address })
  ],
  if d.logo { box(height: 14mm, image(read("logo", encoding: none), width: 45mm, height: 14mm, fit: "contain", alt: "Logo")) },
)
#line(length: 100%, stroke: 1.2pt + accent)
#v(1mm)
#grid(
  columns: (1fr, auto),
  column-gutter: 8mm,
  align: (left + bottom, right + bottom),
  [#text(size: 21pt, weight: "bold")[Test report] #v(-5mm) #text(size: 10pt, brief(d.subject, 140))],
  [*#d.id* \ Issued #d.issued],
)
#if d.details.replaces != none {
  block(width: 100%, stroke: (left: 2pt + accent), inset: (left: 3mm, y: 1mm))[
    *Amended report.* It replaces report #d.details.replaces, which is withdrawn.
    #if d.details.amendment != none [Changed: #brief(d.details.amendment, 200)]
  ]
}
#block(width: 100%, fill: colour(d.verdict).lighten(90%), stroke: (left: 3pt + colour(d.verdict)), inset: 3mm)[
  #text(size: 13pt, weight: "bold", fill: colour(d.verdict), upper(d.verdict)) #h(3mm)
  #text(size: 9.5pt, d.outcome)#if d.units.len() > 1 [ (#d.units.filter(u => u.verdict == "pass").len() of #d.units.len() units pass)]
  #set text(size: 7.3pt, weight: "bold", fill: colour("inconclusive"))
  #for sentence in d.departures.slice(0, calc.min(3, d.departures.len())) [\ #brief(sentence, 220)]
  #if d.departures.len() > 3 [\ Section 6 has #(d.departures.len() - 3) more.]
]
#table(columns: (19mm, 1fr, 19mm, 1fr), ..d.facts.map(((name, value)) => (text(fill: grey, name), brief(value, 110))).flatten())

#let most = 12
#table(
  columns: (1fr, auto, auto, auto, auto),
  align: (left, left, right, right, left),
  head[Requirement][Clause][Worst result][Limit][Verdict],
  ..d.summary.slice(0, calc.min(most, d.summary.len())).map(r => (brief(r.requirement, 60), r.clause, r.result, r.limit, verdict(r.verdict))).flatten(),
)
#if d.summary.len() > most { small[Section 3 has #(d.summary.len() - most) more.] }

#text(size: 7.3pt)[
  The results relate only to the items tested, as received. Decision rule: #(d.rule + ";") see section 4.
  #if d.untested.len() > 0 [*Section 5 lists the clauses that were not tested.*]
  #if d.deviations.len() > 0 [*Section 6 states deviations and exclusions.*]
  This report is supporting evidence. It is no statement of conformity with a standard, and claims
  neither accreditation nor compliance with 21 CFR Part 11.
  #if d.second_hand [*Clause numbers and limits are second-hand, and have not all been confirmed against the standard;* each requirement in section 3 names its source.]
  What is said of the item was supplied by the customer or the operator, and can affect the validity
  of the results. Reproduce this report only in full.
]

#let signatures = d.units.map(u => u.signatures).flatten().dedup()
#v(1fr)
#block(breakable: false, grid(
  columns: (1fr, 1.5fr),
  column-gutter: 10mm,
  [#line(length: 100%, stroke: rule) #v(-1.5mm) #small[Authorised by] \ #if d.details.authorised_by == none [*#d.draft*] else { d.details.authorised_by }],
  [#line(length: 100%, stroke: rule) #v(-1.5mm) #small[Signatures on the records] \ #if signatures.len() == 0 { text(fill: grey)[none] } else { signatures.slice(0, calc.min(3, signatures.len())).map(s => brief(s, 110)).join(linebreak()) }],
))
#pagebreak()

= Method
#d.bench
#if d.has_wiring {
  figure(image("wiring.svg", width: 100%, alt: "Wiring diagram"), caption: [The bench])
}

= Equipment and conditions
#table(
  columns: (auto, 1.6fr, auto, 1fr, auto),
  head[Role][Instrument and firmware][Serial][Calibration][Due],
  ..d.equipment.flatten(),
)
#pairs(d.conditions + d.facts.filter(((_, value)) => value.clusters().len() > 110) + (
  ("Sampling", if d.details.sampling == none [The items were tested as received; the laboratory did not sample.] else { d.details.sampling }),
  ("External providers", if d.details.external_results == none [No result comes from one.] else { d.details.external_results }),
))

= Results
#block(sticky: true, small[Mains levels are as the monitor read them. The phantom's signals are as the generator was set, peak to valley (p-v).])
#for unit in d.units [
  == Unit #unit.name
  #block(sticky: true)[
    #verdict(unit.verdict) #h(1mm) #unit.reason.
    #if unit.controls != "" [The injected hum was shown to reach the phantom at the #unit.controls.]
    #if unit.causes.len() > 0 [Likely cause: #unit.causes.first().]
  ]
  #for g in unit.groups {
    block(sticky: true, above: 5mm, below: 1.5mm)[
      #text(weight: "bold", fill: accent, g.title) #h(2mm) #g.clause
      #if g.method != "" [\ #g.method]
      #if g.sources.len() > 0 [\ #small[Source of the limit: #g.sources.join("; ")]]
    ]
    set text(size: 7.5pt)
    block(sticky: g.plots.len() > 0 and g.rows.len() < 5, table(
      columns: (0.9fr, 1.3fr, 1.3fr, auto, auto, auto, auto),
      align: (left, left, left, right, right, right, left),
      head[Quantity][Stimulus][Network][Result][± U][Limit][Verdict],
      ..g.rows.map(r => (
        r.test, unbroken(r.stimulus), unbroken(r.network), r.result, r.uncertainty, r.limit, verdict(r.verdict),
        if r.note != "" { table.cell(colspan: 7, inset: (top: 0.8mm, left: 5mm), small[Note on the row above: #r.note]) } else { () },
      )).flatten(),
      ..if g.more > 0 { (table.cell(colspan: 7, small[#g.more more, none of them worse, are in the attached record.]),) } else { () },
    ))
    if g.plots.len() > 0 {
      let width = if g.plots.len() > 1 { 1fr } else { 58% }
      block(breakable: false, above: 2mm, grid(columns: g.plots.map(_ => width), gutter: 4mm,
        ..g.plots.map(svg => image(bytes(svg), format: "svg", width: 100%, alt: "Plot for " + g.title))))
    }
  }
]
#small[A result with ≥ or ≤ rests on the noise floor. U is the expanded uncertainty, in the result's unit. A plot shows the capture behind the result that is nearest its limit, for the unit that fared worst.]

= Uncertainty and decision rule
Uncertainties are combined to first order as in the GUM, and expanded with k = 2 for about 95 %
coverage. Stated tolerances count as rectangular. Each budget is that of the result nearest its limit.

#table(
  columns: (auto, 1fr, auto, auto, auto),
  align: (left, left, right, right, left),
  head[Quantity][Standard uncertainty by source][u][U][Unit],
  ..d.budgets.map(b => (b.name, text(size: 7.3pt, b.terms), b.standard, b.expanded, b.unit)).flatten(),
)

The decision rule is #d.rule.
#(
  non-binary: [A result passes if it is inside its limits by the guard band or more, and fails if it is outside by more. Between the two it is inconclusive: a conditional pass or fail.],
  binary: [A result passes if it is inside its limits by the guard band or more, and otherwise fails.],
  simple: [A result passes if it is inside its limits. The risk of a false pass is up to 50 % at a limit.],
).at(d.rule_kind)
A result on a limit is inside it, and one that has no value fails.

= Clauses not tested
#if d.untested.len() == 0 [The plan applies no standard.] else [
  #pairs(d.untested, width: 85mm)
  #small[This list was made without the standard's text, and may be incomplete.]
]

= Deviations, additions and exclusions
#if d.deviations.len() == 0 [None.] else { list(..d.deviations) }
#if d.details.amendment != none [*Amendment.* #d.details.amendment]
#if d.details.opinion != none [
  == Opinions and interpretations
  #d.details.opinion
]

= Records
Each run's record and seal are attached to this file. `humbench verify` checks a run folder against
its seal and its signatures, and computes every result again from the raw captures. A seal that is
not signed shows accidents, not fraud. The digests are SHA-256.
#for unit in d.units {
  block(breakable: false, text(size: 7.3pt, pairs((("Unit", unit.name),) + unit.integrity + unit.signatures.map(s => ("Signed", s)), width: 24mm)))
}
#align(center, small[End of report])
