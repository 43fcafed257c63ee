<p>[page:not-found]</p>
