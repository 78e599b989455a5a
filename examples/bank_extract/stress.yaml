scenarios:
  - {name: Property slump, factors: {Real Estate: -3}}
  - {name: SME PDs double, credit: [{where: {Segment: SME}, pd_multiplier: 2}]}
