version: 1
title: Where the estimators disagree
summary: >-
  One model from each application, under every estimator that can fit it, and the same estimators
  on outcomes simulated from that model. Each estimator treats the first period in
  its own way. Each study's own page has the full tables.

uses: [munnell, cigarettes, psid, elhorst]

exhibits:
  disagreement:
    kind: checks.disagreement
    title: Persistence and long-run effects
    applications:
      Munnell: {study: munnell, variable: log10(pcap)}
      Cigarettes: {study: cigarettes, variable: log(real_price)}
      PSID couples: {study: psid, variable: union}
      PSID 1976–82:
        study: psid
        variable: union
        comparison: public-comparison
        calibration: public-calibration
      EU regions: {study: elhorst, variable: employment_growth}
  size:
    kind: checks.size
    title: How often the diagnostic tests reject a correct model
