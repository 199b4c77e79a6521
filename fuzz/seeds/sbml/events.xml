<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model conversionFactor="f">
<listOfCompartments><compartment id="c" size="2"/></listOfCompartments>
<listOfSpecies><species id="X" compartment="c" initialAmount="5"/></listOfSpecies>
<listOfParameters><parameter id="f" value="2"/><parameter id="p" value="0"/></listOfParameters>
<listOfRules><rateRule variable="p"><math><apply><csymbol definitionURL="symbols/rateOf"/><ci>X</ci></apply></math></rateRule></listOfRules>
<listOfReactions><reaction id="r"><listOfReactants><speciesReference id="n" species="X" stoichiometry="1"/></listOfReactants>
<kineticLaw><math><ci>X</ci></math></kineticLaw></reaction></listOfReactions>
<listOfEvents><event useValuesFromTriggerTime="false"><trigger initialValue="false" persistent="false">
<math><apply><lt/><ci>X</ci><cn>1</cn></apply></math></trigger><delay><math><cn>1</cn></math></delay>
<priority><math><ci>p</ci></math></priority>
<listOfEventAssignments><eventAssignment variable="n"><math><cn>2</cn></math></eventAssignment></listOfEventAssignments>
</event></listOfEvents></model></sbml>
