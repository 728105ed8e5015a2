package main

func eventRaces() []race { return nil }
