<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model id="m">
<listOfFunctionDefinitions><functionDefinition id="half"><math xmlns="http://www.w3.org/1998/Math/MathML">
  <lambda><bvar><ci>x</ci></bvar><apply><divide/><ci>x</ci><cn type="integer">2</cn></apply></lambda>
</math></functionDefinition></listOfFunctionDefinitions>
<listOfCompartments><compartment id="cell" size="4"/></listOfCompartments>
<listOfSpecies>
  <species id="S" compartment="cell" initialConcentration="3" boundaryCondition="true"/>
  <species id="X" compartment="cell" initialAmount="100"/>
</listOfSpecies>
<listOfParameters><parameter id="k" value="9"/><parameter id="loss" constant="false"/></listOfParameters>
<listOfRules><assignmentRule variable="loss"><math xmlns="http://www.w3.org/1998/Math/MathML">
  <apply><ci>half</ci><ci>X</ci></apply>
</math></assignmentRule></listOfRules>
<listOfReactions>
  <reaction id="make" reversible="false">
    <listOfReactants><speciesReference species="S"/></listOfReactants>
    <listOfProducts><speciesReference species="X" stoichiometry="2"/></listOfProducts>
    <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>k</ci><ci>S</ci></apply></math>
      <listOfParameters><parameter id="k" value="0.5"/></listOfParameters></kineticLaw>
  </reaction>
  <reaction id="lose" reversible="false">
    <listOfReactants><speciesReference species="X"/></listOfReactants>
    <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>loss</ci></math></kineticLaw>
  </reaction>
</listOfReactions>
</model></sbml>
