apiVersion: v2
name: wearcast
description: Remaining life of degrading units, from Bayesian degradation models, as a REST service
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.27.0-0"
keywords: [reliability, predictive-maintenance, remaining-useful-life]
