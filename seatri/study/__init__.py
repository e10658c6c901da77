"""Turning gauges and altimetry into a study, which is the checked input of training and evaluation.

Preparation corrects and screens the records, chooses a region's stations and sea cells, and ties the gauges
to the altimetry's datum. It also makes the synthetic sea.
"""
