<sbml level="3"><model><!-- note -->
<listOfCompartments><compartment id="c" size="1" spatialDimensions="0"/></listOfCompartments>
<listOfSpecies><species id="X" compartment="c" hasOnlySubstanceUnits="true"/></listOfSpecies>
<listOfInitialAssignments><initialAssignment symbol="X"><math><cn type="rational">9<sep/>2</cn></math></initialAssignment></listOfInitialAssignments>
<listOfReactions><reaction id="J"><listOfProducts><speciesReference species="X"/></listOfProducts><kineticLaw><math><piecewise>
<piece><apply><log/><logbase><cn type="e-notation">1<sep/>1</cn></logbase><ci>k</ci></apply><apply><lt/><csymbol definitionURL="/time"/><pi/></apply></piece>
<otherwise><semantics><apply><root/><ci>X</ci></apply><annotation><![CDATA[<a>]]></annotation></semantics></otherwise>
</piecewise></math><listOfLocalParameters><localParameter id="k" value="2"/></listOfLocalParameters></kineticLaw></reaction></listOfReactions>
</model></sbml>
