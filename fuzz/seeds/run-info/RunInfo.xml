<?xml version="1.0"?>
<RunInfo><Run Number="7"><Flowcell>F</Flowcell><Instrument>I</Instrument><Reads>
<Read Number="2" NumCycles="8" IsIndexedRead="Y"/><Read FirstCycle="1" LastCycle="76"/><Read NumCycles="6"><Index/></Read>
</Reads></Run></RunInfo>
