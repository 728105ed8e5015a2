package main

func segmentRaces() []race { return nil }
