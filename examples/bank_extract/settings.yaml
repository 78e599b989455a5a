# How to read facilities.csv. All the files in this folder are synthetic.
tape:
  columns: {id: Facility_ID, obligor: Customer_No, lgd: Loss_Severity (%), asset_correlation: R_Squared}
  exposure: {drawn: Drawn, undrawn: Undrawn, ccf: CCF}
  factors: {Country: 0.5, Industry: 0.5}
  lookups:
    pd: {column: Internal_Rating, table: master_scale.csv}
    fx: {column: Currency, values: {EUR: 1, USD: 0.92, GBP: 1.17, CHF: 1.06}}

measures:
  - {kind: var, level: 0.999}
  - {kind: es, level: 0.999}
allocate_by: [Segment, Industry, obligor]
