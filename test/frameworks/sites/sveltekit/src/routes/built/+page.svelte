<p>[page:built]</p>
